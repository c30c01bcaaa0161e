"""The search for a model: one loop, over a structure of complex, real or delayed poles."""
