"""Random inputs, designs of experiments and surrogate models. Internal to betasurf."""
