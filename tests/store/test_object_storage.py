import json

import boto3
import pytest
from moto.server import ThreadedMotoServer

import mlfrt
from mlfrt.experiment.loading import load_experiment
from mlfrt.operations.stamps import stamp
from tests.experiments import units, write_experiment
from tests.processes import free_port


@pytest.fixture(scope="module")
def s3():
    server = ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    server.start()
    settings = {"ENDPOINT_URL": f"http://127.0.0.1:{port}", "ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test"}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (settings | {"DEFAULT_REGION": "us-east-1", "EC2_METADATA_DISABLED": "true"}).items():
            patch.setenv(f"AWS_{name}", value)
        client = boto3.client("s3")
        client.create_bucket(Bucket="nights")
        yield client
    server.stop()


def test_nights_on_s3_skip_what_is_unchanged_and_serve_pages_as_pages(s3, cli, tmp_path):
    s3.put_object(Bucket="nights", Key="units.csv", Body=units().to_csv(index=False).encode())
    path = write_experiment(tmp_path, data="s3://nights/units.csv", covariates=[])
    nights = [
        json.loads(cli("nightly", ".", "--direct", "--json", "--store", "s3://nights/store")[1]) for _ in range(2)
    ]
    assert (nights[0]["reviewed"], nights[1]["skipped"], nights[1]["notices"]) == (["shop"], ["shop"], [])
    report = nights[1]["reports"]["shop"].removeprefix("s3://nights/")
    for key in ("store/index.html", report):
        assert s3.head_object(Bucket="nights", Key=key)["ContentType"] == "text/html; charset=utf-8"

    before = stamp(load_experiment(path), None)
    s3.put_object(Bucket="nights", Key="units.csv", Body=units()[::-1].to_csv(index=False).encode())
    assert len({None, before, stamp(load_experiment(path), None)}) == 3


def test_a_missing_bucket_is_not_an_empty_store(s3):
    assert mlfrt.Store("s3://nights/unused").table("runs").empty
    with pytest.raises(mlfrt.UnavailableError, match="the bucket 'nihgts' does not exist"):
        mlfrt.Store("s3://nihgts/store").table("runs")
