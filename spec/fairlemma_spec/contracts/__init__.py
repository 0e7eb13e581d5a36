"""What any paper is written with: claims, verdicts, conditions on steps, and free choices."""
