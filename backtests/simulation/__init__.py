"""The simulated broker, and the engine that replays history through it."""
