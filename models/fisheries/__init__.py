"""Removal, stratified recapture and tag loss."""
