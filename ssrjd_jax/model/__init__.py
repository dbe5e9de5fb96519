"""The SSRJD intensity: parameters, shift and transform."""
