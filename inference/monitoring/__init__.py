"""What a risk manager asks each day: limits, a reference, a trade, replays, and why VaR has changed."""
