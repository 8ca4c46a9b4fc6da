"""What a channel's name or a time stamp means."""
