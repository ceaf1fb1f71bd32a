"""How much each curve or map varies, along its length and as a whole."""
