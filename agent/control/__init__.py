"""The control socket, by which the console and `ctl` talk to the daemon."""
