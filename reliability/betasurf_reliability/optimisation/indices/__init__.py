"""β at one design after another: quick to steer by, and in full to verify."""
