"""The evaluation of Allybokus, Perrot, Leguay, Maggi and Gourdin, and the online case."""
