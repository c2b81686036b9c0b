"""Training stable-baselines3 policies, and the folder that holds one."""
