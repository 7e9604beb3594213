"""The tick process: schedule, safety states, and the channel to the API process."""
