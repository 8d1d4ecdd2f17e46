"""The stages of μ: TR-BDF2 and BDF, solved by compiled Newton or by SNES."""
