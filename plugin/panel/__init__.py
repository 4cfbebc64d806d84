"""The panel in which a job is done. `dock` joins the `choice` of a result, its `display` and the user's `actions`."""
