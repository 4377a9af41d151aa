name: napari-pqpbo
display_name: P-QPBO segmentation
categories: [Segmentation, Annotation]
contributions:
  commands:
    - id: napari-pqpbo.segment
      title: Segment from centres
      python_name: napari_pqpbo.widgets:SegmentWidget
    - id: napari-pqpbo.boundaries
      title: Segment from boundaries
      python_name: napari_pqpbo.widgets.boundaries:BoundariesWidget
    - id: napari-pqpbo.read_annotation
      title: Open an annotation
      python_name: napari_pqpbo.widgets.plugin.commands:get_reader
    - id: napari-pqpbo.read_image
      title: Open an image with its calibration
      python_name: napari_pqpbo.widgets.plugin.readers:get_image_reader
    - id: napari-pqpbo.read_centres
      title: Open centres from another program
      python_name: napari_pqpbo.widgets.plugin.readers:get_centres_reader
    - id: napari-pqpbo.save_labels
      title: Save calibrated labels
      python_name: napari_pqpbo.widgets.plugin.writers:save_labels
    - id: napari-pqpbo.save_table
      title: Save the table of labels
      python_name: napari_pqpbo.widgets.plugin.writers:save_table
    - id: napari-pqpbo.save_mesh
      title: Save a mesh
      python_name: napari_pqpbo.widgets.plugin.writers:save_mesh
    - id: napari-pqpbo.nuclei_2d
      title: Open the 2D nuclei sample
      python_name: napari_pqpbo.widgets.plugin.samples:nuclei_2d
    - id: napari-pqpbo.nuclei_3d
      title: Open the 3D nuclei sample
      python_name: napari_pqpbo.widgets.plugin.samples:nuclei_3d
    - id: napari-pqpbo.nerves
      title: Open the nerve bundle sample
      python_name: napari_pqpbo.widgets.plugin.samples:nerves
    - id: napari-pqpbo.crowded
      title: Open the crowded cells sample
      python_name: napari_pqpbo.widgets.plugin.samples:crowded
    - id: napari-pqpbo.tissue
      title: Open the tissue sample
      python_name: napari_pqpbo.widgets.plugin.samples:tissue
    - id: napari-pqpbo.cells3d
      title: Open scikit-image's cells3d
      python_name: napari_pqpbo.widgets.plugin.samples:cells3d
    - id: napari-pqpbo.human_mitosis
      title: Open scikit-image's human_mitosis
      python_name: napari_pqpbo.widgets.plugin.samples:human_mitosis
  readers:
    - command: napari-pqpbo.read_annotation
      filename_patterns: ["*.pqpbo"]
    # Plain TIFFs are left to napari, which would otherwise ask for a reader for every one.
    - command: napari-pqpbo.read_image
      filename_patterns:
        ["*.zarr", "*.czi", "*.nd2", "*.lif", "*.h5", "*.hdf5", "*.hdf", "*.nii", "*.nii.gz", "*.mrc",
         "*.mrcs", "*.rec", "*.ome.tif", "*.ome.tiff", "*.btf", "*.tf2", "*.tf8", "*.svs", "*.qptiff",
         "*.ndpi", "*.scn", "*labels*.png"]
      accepts_directories: true
    - command: napari-pqpbo.read_centres
      filename_patterns: ["*.roi", "*.zip", "*.xml", "*.geojson", "*.geojson.gz", "*.tsv"]
  # napari prefers the writer that names the fewest types of layer. It has no layer of the type
  # "graph", so naming that only puts ours last, and layers are saved as they are without us.
  writers:
    - command: napari-pqpbo.save_labels
      display_name: Calibrated labels (Fiji TIFF, OME-Zarr, ImageJ ROI set)
      layer_types: [labels, "graph?"]
      filename_extensions: [.tif, .tiff, .zarr, .zip]
    - command: napari-pqpbo.save_table
      display_name: Table of objects
      layer_types: [labels, "graph?"]
      filename_extensions: [.csv, .xlsx]
    - command: napari-pqpbo.save_mesh
      display_name: Mesh in physical units
      layer_types: [surface, "graph?"]
      filename_extensions: [.ply, .obj, .stl]
  widgets:
    - command: napari-pqpbo.segment
      display_name: Segment from centres
    - command: napari-pqpbo.boundaries
      display_name: Segment from boundaries
  menus:
    napari/layers/segment:
      - command: napari-pqpbo.segment
      - command: napari-pqpbo.boundaries
  sample_data:
    - command: napari-pqpbo.nuclei_2d
      key: nuclei-2d
      display_name: Nuclei with centres (2D)
    - command: napari-pqpbo.nuclei_3d
      key: nuclei-3d
      display_name: Nuclei with centres (3D)
    - command: napari-pqpbo.nerves
      key: nerves
      display_name: Nerve bundle with centre lines (3D)
    - command: napari-pqpbo.crowded
      key: crowded
      display_name: Crowded cells with unlabeled nodes (2D)
    - command: napari-pqpbo.tissue
      key: tissue
      display_name: Tissue with stained membranes (2D)
    - command: napari-pqpbo.cells3d
      key: cells3d
      display_name: Cells, from scikit-image (3D, downloads)
    - command: napari-pqpbo.human_mitosis
      key: human_mitosis
      display_name: Human mitosis, from scikit-image (2D, downloads)
