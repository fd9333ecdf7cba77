"""The M/G/1 queue under the q-policy (Fajardo and Drekic)."""
