"""What must hold of any maximum, checked on thousands of varied fits."""
