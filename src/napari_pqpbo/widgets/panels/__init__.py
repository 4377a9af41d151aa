"""Qt and magicgui. Panels show the controller's state, and forward what the user does."""
