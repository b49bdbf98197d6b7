"""From a raw series to pixels that a method can use."""
