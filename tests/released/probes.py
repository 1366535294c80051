"""Every probe, under the name of the file that holds its pins."""

from tests.released import command_line, model_files, python_api, seeded_paths

PROBES = {
    "signatures": python_api.SIGNATURES,
    "attributes": python_api.ATTRIBUTES,
    "flags": command_line.FLAGS,
    "outputs": command_line.OUTPUTS,
    "model-files": model_files.MEANINGS,
    "ode-ends": model_files.ODE_ENDS,
    "seeded-paths": seeded_paths.PATHS,
}
