"""Out-of-sample forecasts of VaR and ES, and the tests that judge them."""
