"""The portal's pages that need what fulfilment knows: GitHub access and mail preferences."""
