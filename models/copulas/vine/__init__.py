"""Regular vines: a copula of many assets, built from pair copulas. Only a model that has one imports this."""
