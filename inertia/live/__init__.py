"""The live service: stream client, replay server, monitor, history and dashboard."""
