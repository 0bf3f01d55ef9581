"""What each verb writes into the journal, after checking it."""
