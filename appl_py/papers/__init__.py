"""The figures that five papers print, recomputed through the public interface."""
