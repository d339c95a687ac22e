"""The pages on which customers look after what they bought."""
