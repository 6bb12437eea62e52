"""The sweep command: hands out slices of runs, saves them and shows the progress."""
