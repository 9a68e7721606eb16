"""From a game to its rules: exact sums of powers if it has them, or else ever better grids."""
