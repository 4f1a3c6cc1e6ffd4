"""The units of length and of time that files state."""

MILLIMETRES = {
    "m": 1e3,
    "cm": 10.0,
    "mm": 1.0,
    "um": 1e-3,
    "μm": 1e-3,
    "himetric": 0.01,
    **dict.fromkeys(["in", "inch", "inches"], 25.4),
    "pt": 25.4 / 72,
    "pc": 25.4 / 6,
}
"""The length of each unit in millimetres. A pixel has no fixed length."""

MILLISECONDS = {
    **dict.fromkeys(["h", "hr", "hour", "hours"], 3.6e6),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 6e4),
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1e3),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1.0),
    **dict.fromkeys(["us", "μs", "usec", "microsecond", "microseconds"], 1e-3),
    **dict.fromkeys(["ns", "nsec", "nanosecond", "nanoseconds"], 1e-6),
}
"""The duration of each unit in milliseconds."""
