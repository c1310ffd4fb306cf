"""Where the misfit is and how much it matters: findings, effect size and summary."""
