!> The shortest vector that meets linear constraints, by the dual active-set method of Goldfarb and Idnani (1983).
module pysumt_least_distance
    use pysumt_basis, only: add_column, basis_type, drop_column, project_out, reserve_basis
    use pysumt_kinds, only: dp, infinity
    use pysumt_products, only: column_products
    implicit none (type, external)
    private
    public :: least_distance

    real(dp), parameter :: met = 1e-14_dp  !! a shortfall, relative to the terms of its constraint, that is rounding
    real(dp), parameter :: dependent = 1e-8_dp  !! a normal this near to the span of others differs only by its errors
    real(dp), parameter :: dependent_equality = 1e-6_dp  !! more, as a repeated equality cannot be dropped again
    integer, parameter :: passes_per_constraint = 4  !! more would mean that rounding has set up a cycle

contains

    !> Minimizes |vector| subject to normals^T vector >= floors, or = floors where `exact`. Then vector is the sum of
    !> the normals times their multipliers. A constraint that contradicts those already met is left unmet.
    subroutine least_distance(normals, floors, exact, vector, multipliers)
        real(dp), intent(in), contiguous :: normals(:, :), floors(:)
        logical, intent(in) :: exact(:)
        real(dp), intent(out), contiguous :: vector(:), multipliers(:)
        type(basis_type) :: basis
        real(dp) :: lengths(size(floors)), shortfalls(size(floors))
        logical :: unmet(size(floors))
        integer :: pass, k

        vector = 0
        multipliers = 0
        if (size(floors) == 0) return
        call reserve_basis(basis, size(vector), min(size(vector), size(floors)))
        lengths = max(norm2(normals, dim=1), tiny(1.0_dp))
        unmet = exact
        do k = 1, size(floors)
            if (exact(k)) call meet(k)
        end do
        do pass = 1, passes_per_constraint*size(floors)
            call column_products(normals, vector, shortfalls)
            shortfalls = (floors - shortfalls)/lengths
            where (unmet .or. multipliers > 0 .or. .not. shortfalls > met*norm2(vector)) shortfalls = 0
            k = maxloc(shortfalls, 1)
            if (shortfalls(k) == 0) return
            call meet(k)
        end do

    contains

        !> Raises one multiplier until its constraint holds, dropping each other one whose multiplier reaches zero.
        subroutine meet(new)
            integer, intent(in) :: new
            real(dp) :: across(size(vector)), shares(size(vector)), full, partial
            integer :: i, blocking
            logical :: added

            do
                associate (held => basis%column(:basis%size), last => basis%size)
                    do i = last, 1, -1
                        shares(i) = (dot_product(basis%q(:, i), normals(:, new)) &
                                     - dot_product(basis%r(i, i + 1:last), shares(i + 1:last)))/basis%r(i, i)
                    end do
                    across = normals(:, new)
                    call project_out(basis, across)
                    full = infinity
                    if (norm2(across) > merge(dependent_equality, dependent, exact(new))*lengths(new)) then
                        full = (floors(new) - dot_product(normals(:, new), vector))/dot_product(across, across)
                    end if
                    partial = full
                    blocking = 0
                    do i = 1, last
                        if (exact(held(i)) .or. .not. shares(i) > dependent*lengths(new)/lengths(held(i))) cycle
                        if (multipliers(held(i))/shares(i) >= partial) cycle
                        partial = multipliers(held(i))/shares(i)
                        blocking = i
                    end do
                    unmet(new) = unmet(new) .or. .not. abs(partial) < infinity
                    if (.not. abs(partial) < infinity) return
                    vector = vector + partial*across
                    multipliers(held) = multipliers(held) - partial*shares(:last)
                    where (.not. exact(held)) multipliers(held) = max(multipliers(held), 0.0_dp)
                    multipliers(new) = multipliers(new) + partial
                    if (blocking > 0) multipliers(held(blocking)) = 0
                end associate
                if (blocking == 0) exit
                call drop_column(basis, blocking)
            end do
            call add_column(basis, normals(:, new), new, added)
        end subroutine meet

    end subroutine least_distance

end module pysumt_least_distance
