"""Pictures. A view lays reads out as a scene, which matplotlib or plotly then draws."""
