"""Training stable-baselines3 (SB3) policies, and the folder that holds one.

Start at `training.train`. It builds a model from one of the `recipes` (`building`), trains it
(`learning`), and saves `checkpoints` and a learning `curve` as it goes.

SB3 is optional. Only `building`, `learning` and `policy` need it in order to be imported.
"""
