"""The model and the algorithm of Ding, Pinson, Hu and Song. Numbers in brackets are equations.

"Integrated Bidding and Operating Strategies for Wind-Storage Systems".
"""
