"""The models of capture histories whose parameters follow formulas: one mechanism, in three forms."""
