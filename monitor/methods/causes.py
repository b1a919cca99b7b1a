"""The reasons for which a curve can stand out. They appear in messages and as metric labels."""

CAUSES = {
    # The methods' components
    "amplitude": "the shape, once timing is aligned",
    "phase": "the timing of rises, peaks and falls",
    "timing": "the timing, beside the good curves that are timed most alike",
    "translation": "the starting value",
    "level": "the average value",
    "duration": "the length of the cycle",
    "local": "the largest departure in one place",
    "neighbour": "the distance to the most similar good curves",
    "texture": "its ripple, slopes and bends, from fine to coarse",
    "deviation": "the largest distance from the mean curve",
    "density": "how rare its mix of the usual variations is",
    # The guards, which every method has
    "flat": "a channel that does not move at all",
    "saturated": "a channel that stays at its peak",
    "moved": "a channel that is constant in the good curves",
}
