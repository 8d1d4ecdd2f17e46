"""Neighbouring springs that pay the energy ½κ(z − z′)² for a difference in length."""
