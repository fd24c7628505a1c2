"""What each key and click does. A Target names one of the public methods of these classes."""
