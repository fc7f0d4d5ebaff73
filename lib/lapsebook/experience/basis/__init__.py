"""The lapse basis: what it is, the judgements that go into it, and how it is set from a study."""
