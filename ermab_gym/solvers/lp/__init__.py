"""The relaxation's linear program, solved by column generation."""
