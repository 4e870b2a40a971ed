"""Things fetched by read id or by place: raw signal, letters, and a second input."""
