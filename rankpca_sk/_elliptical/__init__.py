"""The paper's fit: Tyler's shape, ranks and signs. Leading axes are batches of samples."""
