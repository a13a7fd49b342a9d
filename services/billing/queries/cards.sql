-- name: GetCustomerKey :one
SELECT customer_key FROM customers WHERE user_id = $1;

-- name: AddCustomer :exec
INSERT INTO customers (user_id, customer_key) VALUES ($1, $2) ON CONFLICT (user_id) DO NOTHING;

-- name: AddCard :execrows
INSERT INTO cards (id, user_id, auth_digest, sealed_key, company, masked_number, created_at)
VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (auth_digest) DO NOTHING;

-- name: GetCard :one
SELECT * FROM cards WHERE id = $1;

-- name: GetByAuth :one
SELECT * FROM cards WHERE auth_digest = $1 AND deleted_at IS NULL;

-- name: ListOfUser :many
SELECT * FROM cards WHERE user_id = $1 AND deleted_at IS NULL ORDER BY id DESC;

-- name: MarkDeleted :exec
UPDATE cards SET deleted_at = $2 WHERE id = $1;

-- name: ListStillAtToss :many
SELECT * FROM cards WHERE deleted_at IS NOT NULL AND sealed_key IS NOT NULL;

-- name: ForgetKey :exec
UPDATE cards SET sealed_key = NULL WHERE id = $1;

-- name: ListSealed :many
SELECT id, sealed_key::bytea AS sealed_key FROM cards WHERE sealed_key IS NOT NULL;

-- name: Reseal :execrows
UPDATE cards SET sealed_key = $2 WHERE id = $1 AND sealed_key IS NOT NULL;
