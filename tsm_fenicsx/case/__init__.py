"""What the user asks for: schema, curves and messages. Imports no DOLFINx."""
