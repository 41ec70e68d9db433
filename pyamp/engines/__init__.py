"""Two engines that share no modelling code, behind the one contract of `contract.py`."""
