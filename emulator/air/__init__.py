"""The model of the air: propagation, reception, MACs and energy on one event queue. No I/O."""
