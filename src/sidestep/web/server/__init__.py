"""The local server, and the messages that it exchanges with each browser tab."""
