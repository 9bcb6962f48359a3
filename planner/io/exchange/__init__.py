"""Nord Pool's Auction API: placing the day-ahead orders, and reading what they won.

Source: github.com/NordPool/AuctionApi-StarterKit.
"""
