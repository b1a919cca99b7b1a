"""The formats of instruments and of the programs that come with them: TDMS, HDF5, MATLAB, LabVIEW text."""
