import pytest

from frap_torch.read import read_events

RESULTS = "Start (s),End (s),Scientific name,Common name,Confidence\n3.0,6.0,Troglodytes pacificus,Pacific Wren,0.9\n"


@pytest.mark.filterwarnings("error::frap_torch.FrapWarning")
@pytest.mark.parametrize(
    "name", ["BirdNET_analysis_params.csv", "birdnet.analyze-params.csv", "mine.birdnet.train-params.csv"]
)
def test_birdnets_parameters_are_passed_over_without_a_warning(tmp_path, name):
    (tmp_path / "A_20240501_060000.BirdNET.results.csv").write_text(RESULTS)
    (tmp_path / name).write_text("Parameter,Value\nSegment length,3.0\nMinimum confidence,0.25\n")
    assert read_events(tmp_path, recording_length="5min").to_numpy().tolist() == [[[1, 0, 0, 0, 0]]]
