"""The paper's two experiments, and a third with the faults of real hardware."""
