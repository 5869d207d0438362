"""Models that are common in fisheries: removal, stratified recapture and tag loss."""
