"""PPO training. Only the modules under here import torch, and only when `train` is called."""
