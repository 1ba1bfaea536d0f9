name: ecgi-studio
display_name: ECGI Studio
contributions:
  commands:
    - id: ecgi-studio.read
      title: Read a study, scan, surface or electrodes
      python_name: studio.gui.plugin_layers:reader
    - id: ecgi-studio.phantom
      title: Make the phantom
      python_name: studio.gui.plugin_layers:phantom_layers
    - id: ecgi-studio.chest
      title: Fetch the chest CT
      python_name: studio.gui.plugin_layers:chest_layers
    - id: ecgi-studio.dock
      title: Open the steps
      python_name: studio.gui.plugin:Dock
  readers:
    - command: ecgi-studio.read
      accepts_directories: true
      filename_patterns:
        ["*.ecgi", "*.dcm", "*.nii", "*.nii.gz", "*.nrrd", "*.mha", "*.mhd", "*.ply", "*.stl", "*.obj", "*.vtk", "*.vtp",
         "*.pts", "*.fac", "*.tri", "*.mat", "*.fcsv", "*.mrk.json"]
  sample_data:
    - key: phantom
      display_name: Torso phantom
      command: ecgi-studio.phantom
    - key: chest-ct
      display_name: Chest CT (Li et al. 2020, CC BY 4.0)
      command: ecgi-studio.chest
  widgets:
    - command: ecgi-studio.dock
      display_name: Steps
