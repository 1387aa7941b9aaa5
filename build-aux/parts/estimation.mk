library_sources += src/analysis/cell_model.c src/formats/model_file.c
data_files += data/models/nca.ini data/models/lfp.ini data/models/lead-acid.ini
