"""From evidence to verdict, confidence, action and rank."""
