"""Requirements on any scikit-learn classifier."""
