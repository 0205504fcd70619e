"""The environments: one compiled core, in Gymnasium, SB3 and PettingZoo forms."""
