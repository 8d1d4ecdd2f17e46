"""The back end of `tensor`: compiled alternating directions (ADI), on SIMD lanes."""
