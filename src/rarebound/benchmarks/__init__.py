"""Problems with known answers, and the experiments that are run on them."""
