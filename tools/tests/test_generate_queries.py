import pytest

from generate_queries import generate

SCHEMA = """-- migrate:up
CREATE TABLE pets (id uuid PRIMARY KEY, name text NOT NULL, born timestamptz, facts jsonb);
-- migrate:down
"""


@pytest.fixture
def generated(tmp_path):
    (tmp_path / "src/umbra_pets/migrations").mkdir(parents=True)
    (tmp_path / "src/umbra_pets/migrations/0100_pets.sql").write_text(SCHEMA)
    (tmp_path / "queries").mkdir()

    def generated(queries):
        (tmp_path / "queries/pets.sql").write_text(queries)
        return generate(tmp_path)

    return generated


def test_functions_take_their_types_from_the_schema(generated):
    files = generated(
        "-- name: GetPet :one\nSELECT * FROM pets WHERE id = $1;\n"
        "-- name: ListBirths :many\n"
        "SELECT born FROM pets WHERE name = ANY(sqlc.arg(names)::text[]);\n"
        "-- name: SetFacts :execrows\nUPDATE pets SET facts = $1;\n"
    )

    assert "get_pet(conn: Connection, *, id: UUID) -> tables.PetsRow | None" in files["pets.py"]
    assert "-> list[datetime | None]" in files["pets.py"]
    assert "[None if facts is None else as_json(facts)]" in files["pets.py"]
    assert "    born: datetime | None\n    facts: bytes | None\n" in files["tables.py"]


def test_a_query_that_does_not_fit_the_migrations_is_refused(generated, capfd):
    with pytest.raises(SystemExit):
        generated("-- name: GetAge :one\nSELECT age FROM pets;\n")

    assert 'column "age" does not exist' in capfd.readouterr().err
