import sweep


def test_a_short_training_brings_the_learned_example_close_to_wmmse(study):
    study.sweep("init", "--example", "learned")
    for name, old, new in (("learned.py", "1500", "300"), ("learned.toml", "2000", "250")):
        text = (study.path / name).read_text(encoding="utf-8")
        assert old in text
        study.write(name, text.replace(old, new))
    study.sweep("submit", "learned.toml", "--serial")
    points = sweep.load_aggregate("learned.toml").to_pylist()
    means = {(point["algorithm"], point["snr_db"]): point["mean"] for point in points}
    for snr_db in range(0, 31, 5):
        assert means["unfolded", snr_db] > 0.97 * means["wmmse", snr_db] > means["rzf", snr_db]
