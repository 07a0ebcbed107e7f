"""The Docker engine, and the image that nodes run in. The two links here lead to compose/."""
