# The analysts' entry point, for Intake 2. It follows whichever release the archive has published.
#
#   catalog = intake.open_catalog("catalog.yaml")            # the demo's archive, after `make demo`
#   catalog = catalog(archive="/data/network/archive")       # or any other, s3://bucket/prefix too
#   catalog.overall.read()                                   # also monthly, diurnal and sectors
#   catalog.archive.read().series_coast.read()               # the archive's own catalog, with its stations
version: 2
metadata:
  description: Wind and turbulence climatology of a sodar network
user_parameters:
  archive:
    cls: intake.readers.user_parameters:SimpleUserParameter
    description: An archive's folder, absolute or relative to this file, or its s3:// URL
    dtype: str
    default: demo/archive
aliases: {archive: archive, overall: overall, monthly: monthly, diurnal: diurnal, sectors: sectors}
data: {}
entries:
  archive:
    reader: intake.readers.convert:Pipeline
    output_instance: intake.readers.entry:Catalog
    metadata: {description: The archive's own catalog}
    user_parameters: {}
    kwargs:
      out_instances: [builtins:str, intake.readers.entry:Catalog]
      steps:
        - &locate ["{func(urllib.parse:urljoin)}", ["{CATALOG_DIR}/", "{archive}/catalog.yaml"], {}]
        - &open ["{func(intake.readers.convert:GenericFunc)}", [], {func: "{func(intake:from_yaml_file)}"}]
  overall:
    reader: intake.readers.convert:Pipeline
    output_instance: xarray:Dataset
    metadata: {description: Climatology by station and height}
    user_parameters: {}
    kwargs:
      out_instances: &stages
        [builtins:str, intake.readers.entry:Catalog, intake.readers.readers:BaseReader, xarray:Dataset]
      steps:
        - *locate
        - *open
        - ["{func(intake.readers.transform:GetItem)}", [overall], {}]
        - &read ["{func(intake.readers.convert:GenericFunc)}", [], {func: "{func(intake.readers.transform:identity)}"}]
  monthly:
    reader: intake.readers.convert:Pipeline
    output_instance: xarray:Dataset
    user_parameters: {}
    metadata: {description: "Climatology by station, height and calendar month"}
    kwargs:
      out_instances: *stages
      steps: [*locate, *open, ["{func(intake.readers.transform:GetItem)}", [monthly], {}], *read]
  diurnal:
    reader: intake.readers.convert:Pipeline
    output_instance: xarray:Dataset
    user_parameters: {}
    metadata: {description: "Climatology by station, height, month and hour of local standard time"}
    kwargs:
      out_instances: *stages
      steps: [*locate, *open, ["{func(intake.readers.transform:GetItem)}", [diurnal], {}], *read]
  sectors:
    reader: intake.readers.convert:Pipeline
    output_instance: xarray:Dataset
    user_parameters: {}
    metadata: {description: "Climatology by station, height and direction sector"}
    kwargs:
      out_instances: *stages
      steps: [*locate, *open, ["{func(intake.readers.transform:GetItem)}", [sectors], {}], *read]
