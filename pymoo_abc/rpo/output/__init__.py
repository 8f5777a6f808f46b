"""Result folders, with their page and plots. They read a finished result, and compute nothing new."""
