"""Every correction that a person can make. `amend`, `ctl`, the console and the page all use this code."""
