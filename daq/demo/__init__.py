"""What `demo` and `simulate` stage. Only this package uses the simulators.

A scene is one or more parts. A part is a module with a function `part(stage)`, which sets up its
virtual instruments and returns their tables for the station file.
"""

SCENES = {
    "track": ("track", "launch", "runs"),
    "vehicle": ("motorcycle",),
    "road": ("road",),
    "rig": ("rig",),
}
