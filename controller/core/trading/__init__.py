"""What is due at which auction, and what the plant owes."""
