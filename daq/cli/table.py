"""The commands, grouped by what the user wants to do. `trackdaq --help` prints this table."""

# "calibrate accel" is the module `commands/calibrate_accel.py`.
COMMANDS = {
    "Try it, with no hardware": {
        "demo": "Run a simulated track or road through the real service.",
        "simulate": "Run the virtual instruments alone, and write a station file.",
        "examples": "Write the example files, and simulated logs for the tutorial.",
        "docs": "Print a page of the manual. Begin with: trackdaq docs tutorial",
    },
    "Set up and run a station": {
        "init": "Write a station file for the attached devices, or for logs.",
        "check": "Test a station's devices, clock, broker and disk.",
        "run": "Run all of a station on this PC.",
        "acquire": "Run the half that reads, records and publishes.",
        "process": "Run the half that computes results.",
        "dashboard": "Show logs, a recording or a running station in a browser.",
        "systemd": "Write the files that make a station start at boot.",
    },
    "Keep a job's record": {
        "mark": "Start or stop a job, exclude a result, or add a note.",
        "jobs": "List a folder's runs, jobs, exclusions and notes.",
    },
    "Work with logs and recordings": {
        "replay": "Compute the results of files or of a recording.",
        "decode": "Print the records of a log or a recording as JSON Lines.",
        "compare": "Give a speed meter's error, lag and scale from two logs.",
        "average": "Align an integrator's repeated runs, and give their mean.",
    },
    "Test a vehicle, from a log or a recording": {
        "measure acceleration": "Time each run between two speeds, or over a distance.",
        "measure braking": "Give each stop's time, distance and deceleration.",
        "measure coastdown": "Fit the road load to pairs of coasts.",
    },
    "Calibrate and assess": {
        "plan": "Find the gate distance and passes for a target uncertainty.",
        "calibrate meter": "Give a speed meter's error at each speed, and its conformity.",
        "calibrate accel": "Fit an accelerometer to a six-position test.",
        "calibrate shaker": "Measure an accelerometer's nonlinearity on a shaker.",
        "calibrate wim": "Fit a lane's strips to pre-weighed passes.",
        "assess": "Assess weigh-in-motion accuracy against static weights.",
    },
    "Hand results over": {
        "report": "Write a certificate as HTML, PDF and XML.",
        "export": "Write records and results as CSV, Parquet, MF4 or VBO.",
        "verify": "Check that a recording is unaltered and reproducible.",
        "schema": "Print the JSON Schema of a kind of message.",
    },
    "Work out an uncertainty": {
        "budget": "Evaluate a measurement model, and check it by Monte Carlo.",
        "precision": "Give repeatability and reproducibility from grouped results.",
        "correlation": "Give the uncertainty of a correlated series' mean.",
    },
    "Run a fleet": {
        "collect": "Store many stations' results in PostgreSQL.",
        "fleet": "List the stations, with their clocks, losses and backlogs.",
    },
}

GROUPS = {
    "calibrate": "Calibrate a speed meter, an accelerometer or a lane.",
    "measure": "Measure a vehicle's acceleration, braking or road load.",
}
